"""The function behind each command. A large one has a folder, with its own tables and text."""
