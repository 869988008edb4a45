"""Learning the car while it drives: its servo, motor, tyres and sensors, and the pace that they earn."""
