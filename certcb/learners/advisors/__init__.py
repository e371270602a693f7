"""Outside learners whose advice `softmin` weighs against its own class."""
