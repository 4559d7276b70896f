from fmsctl.cli.app import main

main()
