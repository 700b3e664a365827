"""xlcb-setup.exe: how it is built, and the steps that it runs. Only steps.py goes into it."""
