"""A study's result: its folder of files, differences between two, and exports."""
