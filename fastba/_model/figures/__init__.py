"""What given bits achieve: the figures of merit, under either model of the quantisers' errors."""
