"""Workbooks, one format to a file. `table.py` turns a sheet of any of them into a table."""
