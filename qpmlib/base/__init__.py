"""What every other folder leans on: errors, units, checks of arguments, progress bars and threads."""
