"""The module names that an installed xlcb.xlam starts. The code is in udfs/hosts/excel."""
