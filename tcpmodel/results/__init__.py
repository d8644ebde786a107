"""What a solve returns, and all wording of why it ended as it did."""
