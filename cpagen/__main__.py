from cpagen.cli import main

main()
