      - uses: actions/upload-pages-artifact@v5
        with:
          name: site-${{ github.run_attempt }}
          path: out/history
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
