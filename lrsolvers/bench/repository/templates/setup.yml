      - uses: actions/checkout@v7
        with:
          fetch-depth: 0  # a build may take its version from the tags
          submodules: recursive
          lfs: true
          persist-credentials: ${pushes}
      - uses: actions/setup-python@v7
        with:
          python-version: "${python}"
      - name: Install
        env:
          # lrsolvers is on no index: this is a git URL or a wheel, as pip takes it.
          ${variable}: ${source}
        run: ${install}
