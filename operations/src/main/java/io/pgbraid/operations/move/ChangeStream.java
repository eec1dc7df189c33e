package io.pgbraid.operations.move;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.connect.ControlConnection;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** The committed changes of some tables, from a temporary slot, in version 1 of the format of pgoutput. */
final class ChangeStream {
    static final String PUBLICATION = "pgbraid_move";

    private final ControlConnection connection;
    /** Also marks this move's own messages, which any role could otherwise imitate. */
    private final String slot = "pgbraid_move_" + UUID.randomUUID().toString().replace("-", "");

    private final String secret = UUID.randomUUID().toString();
    private final Map<List<String>, TableChanges> byName;
    private final Map<Integer, TableChanges> byId = new HashMap<>();
    private @Nullable Supplier<ByteBuffer> messages;

    /** A row's columns as text. An UPDATE leaves out the large ones that it did not change. */
    record Tuple(List<@Nullable String> values, BitSet unchanged) {}

    ChangeStream(ControlConnection connection, List<TableChanges> tables) {
        this.connection = connection;
        this.byName = tables.stream()
                .collect(Collectors.toMap(
                        changes -> List.of(
                                changes.table().relation().schema(),
                                changes.table().relation().name()),
                        changes -> changes));
    }

    /** Waits for the server's open writing transactions. Returns the snapshot that the changes will follow. */
    String createSlot() {
        connection.execute("SET lock_timeout = 0");
        return connection.query("CREATE_REPLICATION_SLOT " + slot + " TEMPORARY LOGICAL pgoutput (SNAPSHOT 'export')")
                .get(0)[2];
    }

    /** Passes on every change that was committed before this call, and runs the action after each. */
    void readAll(ControlConnection source, Runnable afterChange) {
        Supplier<ByteBuffer> stream = messages != null ? messages : connection.streamChanges(slot, PUBLICATION);
        messages = stream;
        source.query("SELECT pg_logical_emit_message(true, ?::text, ''::text)", secret);
        while (true) {
            ByteBuffer message = stream.get();
            byte kind = message.get();
            if (kind == 'M'
                    && readString(message.position(message.position() + 1 + Long.BYTES))
                            .equals(secret)) {
                return;
            } else if (kind == 'R') {
                readRelation(message);
            } else if (kind == 'T') {
                throw new Overtaken("one of its tables was truncated");
            } else if (kind == 'I' || kind == 'U' || kind == 'D') {
                readChange(message);
                afterChange.run();
            }
        }
    }

    /** {@code int32 id | schema | name | int8 identity | int16 count | count * (int8 flags | name | int32 type | int32 modifier)} */
    private void readRelation(ByteBuffer message) {
        int id = message.getInt();
        TableChanges changes = byName.get(List.of(readString(message), readString(message)));
        message.get();
        List<String> columns = new ArrayList<>();
        for (int left = message.getShort(); left > 0; left--) {
            message.get();
            columns.add(readString(message));
            message.getLong();
        }
        if (changes == null || !columns.equals(changes.table().columnNames())) {
            throw new Overtaken("one of its tables was altered");
        }
        byId.put(id, changes);
    }

    /** {@code int32 id | optionally K or O, and the old tuple | optionally N, and the new tuple} */
    private void readChange(ByteBuffer message) {
        TableChanges changes = requireNonNull(byId.get(message.getInt()));
        boolean hasOld = message.get() != 'N';
        Tuple first = readTuple(message);
        if (hasOld && !message.hasRemaining()) {
            changes.delete(first);
        } else if (hasOld) {
            message.get();
            changes.update(first, readTuple(message));
        } else if (message.get(0) == 'U') {
            changes.update(first, first);
        } else {
            changes.insert(first);
        }
    }

    /** {@code int16 count | count * (n for NULL, or u for unchanged, or t | int32 length | text)} */
    private static Tuple readTuple(ByteBuffer message) {
        Tuple tuple = new Tuple(new ArrayList<>(), new BitSet());
        int count = message.getShort();
        for (int column = 0; column < count; column++) {
            byte kind = message.get();
            tuple.unchanged().set(column, kind == 'u');
            tuple.values().add(kind == 't' ? readText(message, message.getInt()) : null);
        }
        return tuple;
    }

    private static String readString(ByteBuffer message) {
        int end = message.position();
        while (message.get(end) != 0) {
            end++;
        }
        String text = readText(message, end - message.position());
        message.get();
        return text;
    }

    private static String readText(ByteBuffer message, int length) {
        byte[] bytes = new byte[length];
        message.get(bytes);
        return new String(bytes, UTF_8);
    }
}
