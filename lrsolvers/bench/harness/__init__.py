"""Cases, their references and the code that measures them.

asv loads this package from the checkout and points it at the commit that it built. So it imports
nothing from the rest of lrsolvers, and is handed the library to measure as ``lr``.
"""
