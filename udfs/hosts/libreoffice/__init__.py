"""The functions in LibreOffice Calc, as an extension that calls a worker in our Python."""
