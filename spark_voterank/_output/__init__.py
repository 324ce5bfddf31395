"""Results as text, files, tables, charts and pages."""
