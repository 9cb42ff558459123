# Nothing here is for Python: src/solver/moves.pxd declares what other compiled modules use.
