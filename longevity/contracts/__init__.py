"""Personal capitals under the Dutch Wet toekomst pensioenen: who gets the longevity results."""
