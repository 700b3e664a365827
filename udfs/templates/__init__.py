"""The template workbooks and the reports, built by code."""
