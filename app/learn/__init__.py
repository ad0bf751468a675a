"""The Learn page: lessons on small networks that a student changes."""
