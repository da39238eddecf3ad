"""The generator, methods and experiments of Bahavarnia, Wang, Yu and Baroud."""
