"""Reading files as people save them, and finding the bundled ones."""
