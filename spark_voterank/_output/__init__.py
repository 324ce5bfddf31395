"""What the commands' views share: text, files, charts and pages."""
