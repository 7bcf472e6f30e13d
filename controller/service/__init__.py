"""The live service around the control step: MQTT, the scheduler, threads, and all the I/O."""
