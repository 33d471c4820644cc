# Siemens ET 200eco modules over EtherNet/IP. Where a channel lies in an assembly depends on how the
# module was configured, so the assemblies are named whole. To name a channel, copy this file and add:
#
#     [point lamp]
#     address = @4/0x300/3+0.2    # byte 0, bit 2

[profile]
version = 1
description = Siemens ET 200eco I/O modules, over EtherNet/IP

[point outputs]
address = @4/0x300/3

[point inputs]
address = @4/0x301/3

[point configuration]
address = @4/0x307/3

# Where the capture lacks the Forward Open, cyclic data goes by its connection.

[point outputs]
address = output:*

[point inputs]
address = input:*
