"""What is simulated: species and their rules, movement, theory and starting patterns."""
