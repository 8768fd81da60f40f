from greyshare_cli.main import main

main()
