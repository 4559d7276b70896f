/* The devices of ../plant, as the registers of docs/signals.md. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* A device's unit id is its place here, plus 1. */
enum { MACHINE, MAGAZINE, CART, LOAD, FORKLIFT, SETUP, WASH, MEASURE, RACK, DEVICES };

/* The input registers and the holding registers of every device. */
enum { SIGNATURE, HEARTBEAT, BOOTS, CONDITION, ACCEPTED, DONE, RESULT, ACKNOWLEDGED, REVISION, DATA };
enum { HOST_HEARTBEAT, SEQUENCE, ACKNOWLEDGE, ACTION, ARGUMENTS };

/* Input registers lie in areas: the status at 0, and a table at each multiple of 10000. */
enum { AREAS = 4, AREA_SPAN = 10000, MAX_REGISTERS = 128, MAX_ACTIONS = 3, MAX_ARGUMENTS = 3 };

/* How many registers a number, a text of 16 bytes and one of 32 take. */
enum { NUMBER = 1, SHORT = 8, LONG = 16, TEXT_SIZE = 2 * LONG + 1 };

typedef struct {
    int action;
    char text[MAX_ARGUMENTS][TEXT_SIZE];
    int number; /* The pocket or the bay. */
} Command;

typedef struct {
    const char *name;
    const char *actions[MAX_ACTIONS];
    int argument_sizes[MAX_ARGUMENTS];
    int area_sizes[AREAS];
    bool by_hand;
    uint16_t input[AREAS][MAX_REGISTERS];
    uint16_t holding[MAX_REGISTERS];
    Command command;
    long ends_at_ms;
} Device;

extern Device devices[DEVICES];

void get_text(const uint16_t *registers, int size, char *text);
void open_plant(void);
/* False if the device's command cannot be done. Nothing has moved then. */
bool begin_work(int device);
void end_work(int device);
void pass_on_finished_pallet(void);
