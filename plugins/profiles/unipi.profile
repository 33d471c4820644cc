# A UniPi Patron PLC as an IEC 60870-5-104 station, with a thermometer and an LED.

[profile]
version = 1
description = UniPi Patron bench, over IEC 104
station = 1

[point temperature]
address = ioa:1
unit = °C

[point led]
address = ioa:2
states = 0=off, 1=on
