# A rig with one Dobot Magician. Only negative coordinates are raised by 1000, so 702 is -298.
# That rule is inferred from the rig's published figures. The arm reaches less than 500 mm.

[profile]
version = 1
description = One Dobot Magician arm, over Modbus

[point operation]
address = holding:0
states = 1=move

[point x]
address = holding:1
modulus = 1000
unit = mm

[point y]
address = holding:2
modulus = 1000
unit = mm

[point z]
address = holding:3
modulus = 1000
unit = mm

[point r]
address = holding:4
modulus = 1000
unit = °
