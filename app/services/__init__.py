"""What a user can do, each thing once and without Qt, for the window, command line and API."""
