"""python -m udfs.libreoffice.worker"""

from udfs.hosts.libreoffice.worker import main

if __name__ == "__main__":
    main()
