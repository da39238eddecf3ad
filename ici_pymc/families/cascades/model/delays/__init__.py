"""When a cause acts. Each law is one file, named as `timing.delay` names it."""
