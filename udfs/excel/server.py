"""python -m udfs.excel.server CLSID"""

from udfs.hosts.excel.server import main

if __name__ == "__main__":
    main()
