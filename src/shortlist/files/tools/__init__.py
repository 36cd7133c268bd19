"""Each outside tool whose files need knowledge of their own."""
