name: lrsolvers history

on:
  push:
    branches: [${branch}]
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
${setup}      - name: Measure the new commits
        run: ${history}
      - uses: actions/upload-artifact@v7
        if: ${{ !cancelled() }}  # after a refused push, this is the only copy
        with:
          name: history-${{ github.run_attempt }}
          path: out/history
${pages}
  # Changes that each pass the gate can add up to one that does not.
  since-release:
    if: github.event_name != 'push'
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
${reading_setup}      - name: Compare with the last release
        shell: bash
        run: ${weekly}
