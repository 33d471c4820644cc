# The RPSCADA simulation on Raspberry Pis. Each tag is an array, whose element 9 is the live value.

[profile]
version = 1
description = RPSCADA's turbine and waste-water stations, over EtherNet/IP

# Turbine
[point turbina1]
address = turbina1[9]
states = 0=off, 1=on

# Turbine speed
[point otackomer2]
address = otackomer2[9]
unit = rpm

# Pump
[point cerpadlo1]
address = cerpadlo1[9]
states = 0=off, 1=on

# Pump speed
[point otackomer1]
address = otackomer1[9]
unit = rpm

# Temperature
[point teplota1]
address = teplota1[9]
unit = °C

# Conductivity
[point mereni_vodivosti1]
address = mereni_vodivosti1[9]

# Pressure 1
[point tlak1]
address = tlak1[9]
unit = MPa

# Pressure 2
[point tlak2]
address = tlak2[9]
unit = MPa

# Control valve
[point r_armatura1]
address = r_armatura1[9]
unit = %

# Shutoff valve 1
[point u_armatura1]
address = u_armatura1[9]

# Shutoff valve 2
[point u_armatura2]
address = u_armatura2[9]

# Shutoff valve 3
[point u_armatura3]
address = u_armatura3[9]

# Shutoff valve 4
[point u_armatura4]
address = u_armatura4[9]

# Level switch 1
[point hladina1]
address = hladina1[9]

# Level switch 2
[point hladina2]
address = hladina2[9]

# Level switch 3
[point hladina3]
address = hladina3[9]

# Level switch 4
[point hladina4]
address = hladina4[9]

# Level switch 5
[point hladina5]
address = hladina5[9]
