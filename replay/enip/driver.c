#include "replay/enip/player.h"
#include "replay/enip/server.h"

static PtEffect effect(const PtRecord *record)
{
    PtEffect usual = pt_usual_effect(record);
    CipRequest request;
    if (usual != PT_WRITES || record->protocol != &pt_enip)
        return usual;
    return pt_cip_parse_request(pt_enip_cip_request(record), &request) &&
                   pt_cip_reconfigures(&request)
               ? PT_RECONFIGURES
               : usual;
}

const PtDriver pt_enip_driver = {
    .protos = {"enip", "cip"},
    .effect = effect,
    .plan = pt_enip_plan,
    .play = pt_enip_play,
    .stop = pt_enip_stop,
    .free_player = pt_enip_free_player,
    .serve = pt_enip_serve,
    .free_server = pt_enip_free_server,
};
