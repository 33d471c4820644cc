/* What Wireshark looks for in a plugin. */
#include "plugins/wireshark/dissectors.h"

#include <ws_version.h>

PT_API const char plugin_version[] = PT_VERSION;
PT_API const int plugin_want_major = WIRESHARK_VERSION_MAJOR;
PT_API const int plugin_want_minor = WIRESHARK_VERSION_MINOR;

PT_API void plugin_register(void);

void plugin_register(void)
{
    add_dissectors();
}
