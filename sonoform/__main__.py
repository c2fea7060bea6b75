"""`python -m sonoform`"""

from sonoform.cli import main

main()
