/* The latest value of every point, for reads and interrogations that were never recorded. */
#ifndef REPLAY_IEC104_IMAGE_H
#define REPLAY_IEC104_IMAGE_H

#include "replay/iec104/driver.h"

typedef struct Iec104Image Iec104Image;

Iec104Image *pt_iec104_image_new(void);
void pt_iec104_image_free(Iec104Image *image);

/* Takes an ASDU's values: all of them, or only those of points that are new. */
void pt_iec104_image_take(Iec104Image *image, const Iec104Asdu *asdu, bool only_new);

/* These append ASDUs, as GByteArrays with no cause yet, to `out`. */
void pt_iec104_image_read(const Iec104Image *image, int32_t station, uint32_t address,
                          GPtrArray *out);
/* A station's counters, or else all its other points. */
void pt_iec104_image_list(const Iec104Image *image, int32_t station, bool counters, GPtrArray *out);

#endif
