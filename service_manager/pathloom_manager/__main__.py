from pathloom_manager.main import main

main()
