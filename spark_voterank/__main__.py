from spark_voterank._cli import main

if __name__ == "__main__":
    main()
