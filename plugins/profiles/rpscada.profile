# The RPSCADA simulation on Raspberry Pis. Each tag is an array, whose element 9 is the live value.

[profile]
version = 1
description = RPSCADA's turbine and waste-water stations, over EtherNet/IP

[point turbine]
address = turbina1[9]
states = 0=off, 1=on

[point turbine_speed]
address = otackomer2[9]
unit = rpm

[point pump]
address = cerpadlo1[9]
states = 0=off, 1=on

[point pump_speed]
address = otackomer1[9]
unit = rpm

[point temperature]
address = teplota1[9]
unit = °C

[point conductivity]
address = mereni_vodivosti1[9]

[point pressure_1]
address = tlak1[9]
unit = MPa

[point pressure_2]
address = tlak2[9]
unit = MPa

[point control_valve]
address = r_armatura1[9]
unit = %

[point shutoff_valve_1]
address = u_armatura1[9]

[point shutoff_valve_2]
address = u_armatura2[9]

[point shutoff_valve_3]
address = u_armatura3[9]

[point shutoff_valve_4]
address = u_armatura4[9]

[point level_switch_1]
address = hladina1[9]

[point level_switch_2]
address = hladina2[9]

[point level_switch_3]
address = hladina3[9]

[point level_switch_4]
address = hladina4[9]

[point level_switch_5]
address = hladina5[9]
