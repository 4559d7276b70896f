(* The PLC's side of the fmsctl handshake, in IEC 61131-3 Structured Text. See docs/plc.md.

   UNTRIED ON HARDWARE. Review it, and test it on your own PLC, before it moves anything.

   Make one instance for each device, and call it once in every scan, after the logic that writes the
   device's data. If "start" is then true, copy the action and its arguments at once, in the same scan, and
   begin. When the work has ended, set "outcome" for one scan. Drop a command that has not begun if "busy"
   falls: it has been withdrawn. *)

FUNCTION_BLOCK FmsHandshake
VAR_INPUT
    (* Written by fmsctl *)
    host_heartbeat : UINT;
    sequence : UINT;
    prepared : UINT;
    prepared_boots : UINT;
    acknowledge : UINT;
    withdraw : UINT;        (* Optional *)
    (* From the device's own logic *)
    ready : BOOL;           (* In automatic mode, and with no fault *)
    outcome : UINT;         (* 0 while at work, then the result: 1 to 4 *)
    button : BOOL;          (* The station's acknowledge button *)
    waiting : BOOL;         (* Optional: nothing of the current command has begun *)
    tables_changed : BOOL;  (* For one scan, once a table has been written *)
    clock_seconds : UINT;   (* From the real-time clock, wrapping *)
END_VAR
VAR_OUTPUT RETAIN
    (* Read by fmsctl *)
    boots : UINT;
    accepted : UINT;
    result : UINT;
    done : UINT;
    acknowledged : UINT;
END_VAR
VAR_OUTPUT
    (* Read by fmsctl. The signature is a constant, outside this block. *)
    heartbeat : UINT;
    condition : UINT;
    revision : UINT;
    (* For the device's own logic *)
    start : BOOL;           (* For one scan *)
    busy : BOOL;
    confirmed : BOOL;       (* A person has acknowledged the current task *)
    host_alive : BOOL;
END_VAR
VAR
    running : BOOL;         (* Not retentive: false in the first scan after a restart *)
    last_host_heartbeat : UINT;
    beat : TON;
    host_silence : TON;
    pressed : R_TRIG;
END_VAR

IF NOT running THEN
    running := TRUE;
    IF done <> accepted THEN
        result := 3;
        done := accepted;
    END_IF;
    IF boots = 0 THEN       (* Retentive memory was lost, and the last value with it *)
        boots := clock_seconds;
    END_IF;
    boots := boots MOD 65535 + 1;
END_IF;

beat(IN := NOT beat.Q, PT := T#500ms);
IF beat.Q THEN
    heartbeat := heartbeat MOD 65535 + 1;
END_IF;
host_silence(IN := host_heartbeat = last_host_heartbeat, PT := T#5s);
host_alive := (host_alive OR host_heartbeat <> last_host_heartbeat) AND NOT host_silence.Q;
last_host_heartbeat := host_heartbeat;

IF ready THEN
    condition := 1;
ELSE
    condition := 2;
END_IF;
IF tables_changed THEN
    revision := revision MOD 65535 + 1;
END_IF;

start := FALSE;
pressed(CLK := button);
IF done <> accepted THEN
    IF pressed.Q OR acknowledge = accepted THEN
        acknowledged := accepted;
    END_IF;
    IF outcome <> 0 THEN
        result := outcome;
        done := accepted;
    ELSIF withdraw = accepted AND waiting AND acknowledged <> accepted THEN
        result := 2;
        done := accepted;
    END_IF;
ELSIF sequence = accepted MOD 65535 + 1 AND prepared = sequence AND prepared_boots = boots THEN
    accepted := sequence;
    start := ready AND withdraw <> sequence;
    IF NOT start THEN
        result := 2;
        done := accepted;
    END_IF;
END_IF;
busy := done <> accepted;
confirmed := busy AND acknowledged = accepted;
END_FUNCTION_BLOCK
