"""The regression gate behind `lrsolvers check`."""
