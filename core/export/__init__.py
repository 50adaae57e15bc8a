"""The figures behind maps, reports, owners' pages and field sheets."""
