"""The functions in Excel for Mac and the web, as an Office add-in that calls a server on this machine."""
