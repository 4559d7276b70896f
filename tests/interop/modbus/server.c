/* The whole plant as a libmodbus server on a free loopback port, with the handshake of docs/plc.md.
   It prints a line, with tabs between the fields, when it listens and for each command. */
#include <arpa/inet.h>
#include <modbus.h>
#include <stdio.h>
#include <sys/select.h>
#include <time.h>
#include <unistd.h>

#include "plant.h"

enum { SCAN_MS = 10, WORK_MS = 40, HEARTBEAT_MS = 250 };
enum { FIRST_SIGNATURE = 0xF501, READY = 1, RESULT_DONE = 1, RESULT_REFUSED = 2 };

static long now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static int prepared_address(const Device *device) {
    int address = ARGUMENTS;
    for (int i = 0; i < MAX_ARGUMENTS; i++) address += device->argument_sizes[i];
    return address;
}

static void take_command(int index) {
    Device *device = &devices[index];
    Command *command = &device->command;
    uint16_t *status = device->input[0];
    const uint16_t *argument = device->holding + ARGUMENTS;
    *command = (Command){.action = device->holding[ACTION]};
    for (int i = 0; i < MAX_ARGUMENTS; argument += device->argument_sizes[i++]) {
        if (device->argument_sizes[i] != NUMBER) {
            get_text(argument, device->argument_sizes[i], command->text[i]);
        } else {
            command->number = *argument;
            snprintf(command->text[i], TEXT_SIZE, "%d", command->number);
        }
    }
    bool in_range = command->action >= 1 && command->action <= MAX_ACTIONS;
    const char *action = in_range ? device->actions[command->action - 1] : NULL;
    bool begun = action && begin_work(index);
    device->ends_at_ms = now_ms() + WORK_MS;
    status[ACCEPTED] = device->holding[SEQUENCE];
    if (!begun) {
        status[RESULT] = RESULT_REFUSED;
        status[DONE] = status[ACCEPTED];
    }
    printf("%s\t%s\t%d\t%s", begun ? "ran" : "refused", device->name, status[ACCEPTED], action ? action : "");
    for (int i = 0; i < MAX_ARGUMENTS && device->argument_sizes[i]; i++) printf("\t%s", command->text[i]);
    putchar('\n');
}

static void scan(void) {
    pass_on_finished_pallet();
    for (int index = 0; index < DEVICES; index++) {
        Device *device = &devices[index];
        uint16_t *status = device->input[0];
        uint16_t sequence = device->holding[SEQUENCE], prepared = device->holding[prepared_address(device)];
        status[HEARTBEAT] = (uint16_t)(now_ms() / HEARTBEAT_MS);
        if (status[DONE] == status[ACCEPTED]) {
            int this_boot = device->actions[0] && device->holding[prepared_address(device) + 1] == status[BOOTS];
            if (sequence == status[ACCEPTED] % 65535 + 1 && prepared == sequence && this_boot) take_command(index);
        } else if (now_ms() >= device->ends_at_ms) {
            end_work(index);
            if (device->by_hand) status[ACKNOWLEDGED] = status[ACCEPTED];
            status[RESULT] = RESULT_DONE;
            status[DONE] = status[ACCEPTED];
        }
    }
}

/* Serves the documented registers and functions alone, so that any other request is an error. */
static int answer(modbus_t *bus, const uint8_t *request, int length) {
    const uint8_t *pdu = request + modbus_get_header_length(bus);
    int unit = pdu[-1], function = pdu[0], area = (pdu[1] << 8 | pdu[2]) / AREA_SPAN;
    if (unit < 1 || unit > DEVICES)
        return modbus_reply_exception(bus, request, MODBUS_EXCEPTION_GATEWAY_TARGET);
    if (function != MODBUS_FC_READ_INPUT_REGISTERS && function != MODBUS_FC_READ_HOLDING_REGISTERS &&
        function != MODBUS_FC_WRITE_MULTIPLE_REGISTERS)
        return modbus_reply_exception(bus, request, MODBUS_EXCEPTION_ILLEGAL_FUNCTION);
    if (area >= AREAS) return modbus_reply_exception(bus, request, MODBUS_EXCEPTION_ILLEGAL_DATA_ADDRESS);
    Device *device = &devices[unit - 1];
    modbus_mapping_t mapping = {
        .start_input_registers = area * AREA_SPAN,
        .nb_input_registers = device->area_sizes[area],
        .tab_input_registers = device->input[area],
        .nb_registers = device->actions[0] ? prepared_address(device) + 2 : ARGUMENTS,
        .tab_registers = device->holding,
    };
    return modbus_reply(bus, request, length, &mapping);
}

static bool serve(modbus_t *bus, int client) {
    uint8_t request[MODBUS_TCP_MAX_ADU_LENGTH];
    modbus_set_socket(bus, client);
    int length = modbus_receive(bus, request);
    return length > 0 && answer(bus, request, length) > 0;
}

int main(void) {
    setvbuf(stdout, NULL, _IOLBF, 0);
    open_plant();
    for (int index = 0; index < DEVICES; index++) {
        uint16_t *status = devices[index].input[0];
        status[SIGNATURE] = FIRST_SIGNATURE + index;
        status[BOOTS] = 1;
        status[CONDITION] = READY;
    }

    modbus_t *bus = modbus_new_tcp("127.0.0.1", 0);
    int listener = modbus_tcp_listen(bus, 4);
    struct sockaddr_in address;
    socklen_t size = sizeof address;
    if (listener < 0 || getsockname(listener, (struct sockaddr *)&address, &size) < 0) {
        perror("listening");
        return 1;
    }
    printf("listening\t%d\n", ntohs(address.sin_port));

    fd_set sockets;
    FD_ZERO(&sockets);
    FD_SET(listener, &sockets);
    for (;;) {
        fd_set readable = sockets;
        struct timeval patience = {.tv_usec = SCAN_MS * 1000};
        int waiting = select(FD_SETSIZE, &readable, NULL, NULL, &patience);
        for (int fd = 0; waiting > 0 && fd < FD_SETSIZE; fd++) {
            if (!FD_ISSET(fd, &readable)) continue;
            if (fd == listener) {
                int client = modbus_tcp_accept(bus, &listener);
                if (client >= 0) FD_SET(client, &sockets);
            } else if (!serve(bus, fd)) {
                close(fd);
                FD_CLR(fd, &sockets);
            }
        }
        scan();
    }
}
