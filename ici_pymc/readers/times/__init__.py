"""From text and numbers to moments in time."""
