/* What each command does to the plant. */
#include "plant.h"

#include <string.h>

enum { POCKETS = 6, BAYS = 2, CONTAINER_SIZE = 4, PALLETS = 2 };
enum { TOOL_IN = 1, TOOL_OUT = 2, LOAD_PART = 1 };

Device devices[DEVICES] = {
    {"A1", {"cut"}, {SHORT, LONG, LONG}, {DATA + 3 * SHORT}},
    {"magazine-A1", {"tool_in", "tool_out", "replace"}, {LONG, NUMBER},
     {DATA, POCKETS * LONG, POCKETS}, true},
    {"cart-A", {"move"}, {SHORT, LONG, LONG}, {DATA + SHORT}},
    {"load-A", {"load", "unload", "scrap"}, {SHORT, LONG, NUMBER}, {DATA + SHORT}, true},
    {"forklift-A", {"bring"}, {LONG, NUMBER}, {DATA, BAYS * LONG, BAYS}, true},
    {"setup", {"set_up"}, {SHORT, SHORT}, {DATA + SHORT}, true},
    {"wash", {"wash"}, {SHORT, LONG}, {DATA + SHORT}},
    {"measure", {"measure"}, {SHORT, LONG}, {DATA + SHORT}},
    {"rack", {0}, {0}, {DATA, PALLETS * SHORT, PALLETS * SHORT, PALLETS}},
};

typedef struct {
    char name[TEXT_SIZE], setup[TEXT_SIZE], part[TEXT_SIZE];
} Pallet;

static Pallet pallets[PALLETS] = {{"F1-1", "1", ""}, {"F1-2", "1", ""}};
static bool cycle_ended;

#define HERE(device) (devices[device].input[0] + DATA)
#define INPUT_BUFFER HERE(MACHINE)
#define TABLE (INPUT_BUFFER + SHORT)
#define OUTPUT_BUFFER (TABLE + SHORT)
#define SHELF(row) (devices[RACK].input[1] + (row) * SHORT)
#define POCKET(number) (devices[MAGAZINE].input[1] + ((number) - 1) * LONG)
#define BAY_PART(number) (devices[FORKLIFT].input[1] + ((number) - 1) * LONG)
#define BAY_CASTINGS(number) devices[FORKLIFT].input[2][(number) - 1]

void get_text(const uint16_t *registers, int size, char *text) {
    for (int i = 0; i < 2 * size; i++) text[i] = (char)(registers[i / 2] >> (i % 2 ? 0 : 8));
    text[2 * size] = '\0';
}

static void set_text(uint16_t *registers, int size, const char *text) {
    memset(registers, 0, size * sizeof *registers);
    for (int i = 0; i < 2 * size && text[i]; i++) registers[i / 2] |= (uint8_t)text[i] << (i % 2 ? 0 : 8);
}

static bool shows(const uint16_t *registers, int size, const char *text) {
    char shown[TEXT_SIZE];
    get_text(registers, size, shown);
    return strcmp(shown, text) == 0;
}

static Pallet *pallet_at(const uint16_t *spot) {
    for (int i = 0; i < PALLETS; i++)
        if (shows(spot, SHORT, pallets[i].name)) return &pallets[i];
    return NULL;
}

static bool holds(const uint16_t *spot, const char *name, const char *part) {
    const Pallet *pallet = pallet_at(spot);
    return pallet && strcmp(pallet->name, name) == 0 && strcmp(pallet->part, part) == 0;
}

/* The registers of a place that show this pallet, or with "" those that are free for one. */
static uint16_t *spot_of(const char *place, const char *pallet) {
    int device = 0;
    while (device < DEVICES && strcmp(devices[device].name, place) != 0) device++;
    if (device == RACK) {
        for (int row = 0; row < PALLETS; row++)
            if (shows(SHELF(row), SHORT, pallet)) return SHELF(row);
        return NULL;
    }
    if (device == MACHINE && *pallet && shows(OUTPUT_BUFFER, SHORT, pallet)) return OUTPUT_BUFFER;
    bool is_place = device == MACHINE || device == LOAD || (device >= SETUP && device <= MEASURE);
    return is_place && shows(HERE(device), SHORT, pallet) ? HERE(device) : NULL;
}

static void describe_shelves(void) {
    for (int row = 0; row < PALLETS; row++) {
        const Pallet *pallet = pallet_at(SHELF(row));
        set_text(devices[RACK].input[2] + row * SHORT, SHORT, pallet ? pallet->setup : "");
        devices[RACK].input[3][row] = pallet && *pallet->part;
    }
    devices[RACK].input[0][REVISION]++;
}

static void carry(uint16_t *from, uint16_t *to) {
    memcpy(to, from, SHORT * sizeof *from);
    set_text(from, SHORT, "");
    for (int row = 0; row < PALLETS; row++)
        if (from == SHELF(row) || to == SHELF(row)) describe_shelves();
}

void open_plant(void) {
    for (int row = 0; row < PALLETS; row++) set_text(SHELF(row), SHORT, pallets[row].name);
    describe_shelves();
}

/* Settles the pocket too, if any will do. */
static bool can_change_tool(Command *command) {
    const char *before = command->action == TOOL_IN ? "" : command->text[0];
    for (int pocket = 1; pocket <= POCKETS && !command->number; pocket++)
        if (shows(POCKET(pocket), LONG, before)) command->number = pocket;
    return command->number >= 1 && command->number <= POCKETS && shows(POCKET(command->number), LONG, before);
}

bool begin_work(int device) {
    Command *command = &devices[device].command;
    const char *pallet = command->text[0], *part = command->text[1];
    int bay = command->number;
    bool is_bay = bay >= 1 && bay <= BAYS;
    switch (device) {
    case MACHINE:
        if (!holds(INPUT_BUFFER, pallet, part) || pallet_at(TABLE)) return false;
        carry(INPUT_BUFFER, TABLE);
        return true;
    case CART: {
        uint16_t *from = spot_of(command->text[1], pallet);
        if (!*pallet || !from || !spot_of(command->text[2], "")) return false;
        carry(from, HERE(CART));
        return true;
    }
    case MAGAZINE:
        return can_change_tool(command);
    case FORKLIFT:
        return is_bay;
    case SETUP:
        return holds(HERE(SETUP), pallet, "");
    case LOAD:
        if (command->action != LOAD_PART) return holds(HERE(LOAD), pallet, part);
        return holds(HERE(LOAD), pallet, "") && is_bay && shows(BAY_PART(bay), LONG, part) &&
               BAY_CASTINGS(bay);
    default:
        return holds(HERE(device), pallet, part);
    }
}

void end_work(int device) {
    const Command *command = &devices[device].command;
    switch (device) {
    case MACHINE:
        cycle_ended = true;
        break;
    case CART:
        carry(HERE(CART), spot_of(command->text[2], ""));
        break;
    case MAGAZINE:
        set_text(POCKET(command->number), LONG, command->action == TOOL_OUT ? "" : command->text[0]);
        devices[MAGAZINE].input[0][REVISION]++;
        break;
    case FORKLIFT:
        set_text(BAY_PART(command->number), LONG, command->text[0]);
        BAY_CASTINGS(command->number) = CONTAINER_SIZE;
        devices[FORKLIFT].input[0][REVISION]++;
        break;
    case SETUP:
        strcpy(pallet_at(HERE(SETUP))->setup, command->text[1]);
        break;
    case LOAD:
        strcpy(pallet_at(HERE(LOAD))->part, command->action == LOAD_PART ? command->text[1] : "");
        if (command->action == LOAD_PART) {
            BAY_CASTINGS(command->number)--;
            devices[FORKLIFT].input[0][REVISION]++;
        }
        break;
    }
}

void pass_on_finished_pallet(void) {
    if (!cycle_ended || pallet_at(OUTPUT_BUFFER)) return;
    carry(TABLE, OUTPUT_BUFFER);
    cycle_ended = false;
}
