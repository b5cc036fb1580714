"""Tables, in files and in the terminal."""
