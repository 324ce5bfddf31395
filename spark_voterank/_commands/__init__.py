"""One folder for each command, with its options, record, analysis and view. See `command.Command`."""
