"""The cases on which lrsolvers itself is measured: by asv, pytest-benchmark and the gate.

They come from the checkout, and the library comes from the commit that is measured.
"""
