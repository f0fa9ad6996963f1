"""What the tabs share: the store, jobs, runs, the watched session and the settings."""
