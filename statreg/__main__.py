"""`python -m statreg`"""

from statreg.cli import main

main()
