name: History

on:
  push:
    branches: [main]
  schedule:
    - cron: "17 3 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  history:
    if: github.event_name != 'schedule'
    runs-on: ubuntu-latest
    timeout-minutes: 90
    concurrency: lrsolvers-history
    permissions:
      contents: write  # the branch of the results
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: pip install -e ".[bench]" tox
      - name: Measure the new commits
        run: lrsolvers history --out out/site/commits
      - uses: actions/upload-artifact@v7
        if: ${{ !cancelled() }}  # after a refused push, this is the only copy
        with:
          name: history-${{ github.run_attempt }}
          path: out/site/commits
      - name: Put the manual and the reports around them
        run: tox -e docs
      - uses: actions/upload-pages-artifact@v5
        with:
          name: site-${{ github.run_attempt }}
          path: build/docs
    outputs:
      site: site-${{ github.run_attempt }}

  # A job of its own, so that it can be run again, and a refused deployment loses no measurement.
  deploy:
    needs: history
    runs-on: ubuntu-latest
    timeout-minutes: 15
    concurrency: github-pages
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.pages.outputs.page_url }}
    steps:
      - id: pages
        uses: actions/deploy-pages@v5
        with:
          artifact_name: ${{ needs.history.outputs.site }}

  # Changes that each pass the gate can add up to one that does not.
  since-release:
    if: github.event_name != 'push'
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: pip install -e ".[bench]"
      - name: Compare with the last release
        shell: bash
        run: lrsolvers check "$LAST_RELEASE" HEAD | tee -a "$GITHUB_STEP_SUMMARY"
        env:
          LAST_RELEASE: 2aaa51c
