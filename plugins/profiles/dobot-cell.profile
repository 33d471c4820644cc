# A cell of Dobot Magician arms. Each arm's Raspberry Pi polls a server for the next operation,
# carries it out, and writes back that it is done. Parameters are raised by 1000.

[profile]
version = 1
description = Dobot Magician cell, over Modbus and EtherNet/IP

# Modbus, with a unit for each arm.

[point operation]
address = holding:16
states = 0=none, 1=move, 2=suction, 3=conveyor, 4=read colour

[point x]
address = holding:17
offset = -1000
unit = mm
when = operation = move

[point y]
address = holding:18
offset = -1000
unit = mm
when = operation = move

[point z]
address = holding:19
offset = -1000
unit = mm
when = operation = move

[point r]
address = holding:20
offset = -1000
unit = °
when = operation = move

[point l]
address = holding:21
offset = -1000
unit = mm
when = operation = move

[point suction]
address = holding:17
offset = -1000
states = 0=off, 1=on
when = operation = suction

[point conveyor]
address = holding:17
offset = -1000
unit = cm
when = operation = conveyor

[point done]
address = holding:32

[point red]
address = holding:80

[point green]
address = holding:81

[point blue]
address = holding:82

# EtherNet/IP, where the operation is raised by 1000 too.

[point operation]
address = @0x93/1/1
type = i16
offset = -1000
states = 0=none, 1=move, 2=suction, 3=conveyor, 4=read colour

[point x]
address = @0x93/1/2
type = i16
offset = -1000
unit = mm
when = operation = move

[point y]
address = @0x93/1/3
type = i16
offset = -1000
unit = mm
when = operation = move

[point z]
address = @0x93/1/4
type = i16
offset = -1000
unit = mm
when = operation = move

[point r]
address = @0x93/1/5
type = i16
offset = -1000
unit = °
when = operation = move

[point l]
address = @0x93/1/6
type = i16
offset = -1000
unit = mm
when = operation = move

[point suction]
address = @0x93/1/2
type = i16
offset = -1000
states = 0=off, 1=on
when = operation = suction

[point conveyor]
address = @0x93/1/2
type = i16
offset = -1000
unit = cm
when = operation = conveyor

[point done]
address = @0x93/1/7
type = i16
