"""The module name that an installed extension starts. The code is in udfs/hosts/libreoffice."""
