from gpframe.cli import main

main()
