      - uses: actions/checkout@v4
        with:
          fetch-depth: 0  # a build may take its version from the tags
          submodules: recursive
          lfs: true
      - uses: actions/setup-python@v5
        with:
          python-version: "${python}"
      - name: Install
        env:
          # lrsolvers is on no index: this is a git URL or a wheel, as pip takes it.
          ${variable}: ${source}
        run: ${install}
