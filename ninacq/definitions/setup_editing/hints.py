"""Descriptions of ninacq's own keys, by class, where a docstring is lacking or too terse."""

_SERIAL = "The serial port, such as COM5."
_BAUD = "The link's speed, as the device is set."
_SLOTS = "A count, or the slots in the order of the channels, such as 1-8, 11, 12."
_FORM = "envelope if the sensor smooths its signal; notched if it removes mains hum."
_TERMINAL = "How the inputs are wired: to ground (rse), to a common lead (nrse), or in pairs."

HINTS = {
    "_Screen": {"latency": "Seconds from a picture being handed to the screen to its light."},
    "_General": {
        "placement": "A diagram of the arm, or a grid's code, which is repeated over all channels.",
        "grids": "For grids of several kinds, or to say where each lies or give its map.",
    },
    "DeviceSettings": {
        "exercises": "The exercises that record it, such as B, C. Empty for all.",
        "startup": "Seconds to wait for its first signal.",
    },
    "LslSettings": {
        "name": "Give the name, type or source ID. They must match one stream only.",
        "type": "As the stream declares it, such as EMG.",
        "source_id": "Tells two streams of one name apart.",
        "hostname": "Empty for any computer.",
        "timestamps": "Choose arrival if the sender's own are poor, or not on LSL's clock.",
        "kind": "What it measures: emg, acc, glove or force. Empty for the stream's type.",
        "form": _FORM,
    },
    "TrignoSettings": {
        "host": "The computer that runs the Trigno Control Utility.",
        "sensors": _SLOTS,
        "ports": "The pair of data ports. auto takes the faster that carries every sensor.",
    },
    "DaqSettings": {
        "rate": "Samples per second.",
        "terminal": _TERMINAL,
        "groups": "Each makes one stream. Name it for what it measures: emg, inclin or force.",
    },
    "Group": {
        "channels": "The card's inputs, such as ai3, ai0:9 or ai0:3, ai7.",
        "kind": "What it measures. Empty for the group's name.",
        "gain": "Units per volt: one number, or one for each channel.",
        "offset": "Added after the gain: one number, or one for each channel.",
        "units": "After gain and offset.",
        "form": _FORM,
        "sensor": "Make and model.",
        "names": "One for each channel, with commas between.",
        "terminal": "Unless it is wired as the card says.",
        "range": "Volts either side of zero. Empty for the card's.",
    },
    "GloveSettings": {
        "port": _SERIAL,
        "baud": _BAUD,
        "hand": "If given, the other glove is refused.",
        "sensors": "If given, the other kind is refused.",
    },
    "ForceSettings": {
        "port": _SERIAL,
        "baud": _BAUD,
        "prefix": "Text before the numbers. Lines without it are passed over.",
        "suffix": "Text after the numbers.",
        "gain": "Units per number sent: one, or one for each channel.",
        "offset": "Added after the gain.",
        "sensor": "Make and model.",
        "start": "Sent after connecting.",
        "stop": "Sent at the end.",
        "poll": 'Sent for each sample. Put a command with its line ending in quotes: "P\\r".',
    },
    "OtbSettings": {
        "host": "Quattrocento, SyncStation: its address. Others: this computer's on their Wi-Fi.",
        "inputs": "Quattrocento: the sockets in use, such as in1, multiple1. Empty for all.",
        "probes": "SyncStation: in the order of the channels, such as muovi1, muovi+2, due+3.",
    },
    "CometaSettings": {"sensors": _SLOTS, "model": "The wrong one gives no data."},
    "BrainFlowSettings": {
        "board": "BrainFlow's name or number for it, such as cyton, cyton-daisy or ganglion.",
        "port": "The serial port of the board or its dongle, such as COM3.",
        "address": "Its Bluetooth address, if it has one.",
        "host": "Its IP address, if it is on a network.",
        "ip_port": "The network port, if BrainFlow asks for one.",
        "serial_number": "Tells two boards of one kind apart, if BrainFlow asks for it.",
        "other_info": "Passed on to BrainFlow, for the few boards that use it.",
        "file": "What a playback-file board plays.",
        "master_board": "The board whose data a streaming or playback-file board passes on.",
        "gain": "A Cyton's. Lower it if a channel sits at its limit.",
        "montage": "bipolar for two electrodes a channel. A Cyton is switched to match.",
        "imu": "Whether to record motion.",
        "analog": "Whether to record the analog inputs. A Cyton then sends no motion.",
        "units": "Those of BrainFlow's EMG values. Empty for microvolts. Not for a Cyton.",
        "commands": "Sent to the board before it starts. Not for a Cyton.",
    },
    "MindRoveSettings": {
        "host": "This computer's address on the band's Wi-Fi.",
        "address": "The band's own address.",
        "port": "The UDP port to which the band sends.",
        "imu": "Whether to record motion.",
    },
}
