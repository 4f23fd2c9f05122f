"""What the sensor looks at: depth maps, pulses, background light and the link budget."""
