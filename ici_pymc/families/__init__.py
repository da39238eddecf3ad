"""The families of models. Each is one folder, and only the registry names them."""
