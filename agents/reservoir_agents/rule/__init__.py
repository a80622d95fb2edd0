"""The keep-or-drop table that a person can follow."""
