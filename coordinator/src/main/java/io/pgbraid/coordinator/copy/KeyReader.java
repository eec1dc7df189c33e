package io.pgbraid.coordinator.copy;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.ShardKey;
import java.nio.charset.Charset;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;

/** Finds the node of a row. A row whose key cannot be read goes to that of shard 0, which rejects it. */
final class KeyReader {
    private final Placement.Sharded sharded;
    private final int position;
    private final CopyFormat format;
    private final FieldReader fields;
    private final Transcoder encodings;
    private final TimeKeys times;
    private final Charset serverCharset;
    private final byte[] nullMarker;
    private final boolean neverNull;
    private final boolean quotedNull;

    /** @param columns those of the rows as nodes get them; without the key, every key is NULL */
    KeyReader(
            Placement.Sharded sharded,
            List<String> columns,
            CopyStatement copy,
            CopyFormat format,
            Transcoder encodings,
            TimeKeys times) {
        this.times = times;
        this.sharded = sharded;
        this.position = columns.indexOf(sharded.key().name());
        this.format = format;
        this.fields = new FieldReader(format);
        this.encodings = encodings;
        this.serverCharset = encodings.keyCharset();
        this.nullMarker = encodings.toServer(format.nullMarker());
        this.neverNull = copy.forces("force_not_null", sharded.key().name());
        this.quotedNull = copy.forces("force_null", sharded.key().name());
    }

    NodeId nodeOf(Row row) {
        int start = position < 0 ? -1 : fields.start(row, position);
        Optional<ShardKey> key =
                start < 0 ? Optional.empty() : format.isBinary() ? binaryKey(row, start) : textKey(row, start);
        return sharded.nodeOf(key.orElse(ShardKey.NULL));
    }

    private Optional<ShardKey> textKey(Row row, int start) {
        byte[] field =
                encodings.toServer(Arrays.copyOfRange(row.data(), start, fields.end(row, start)), format.encoding());
        byte[] value = fields.value(field);
        boolean isNull = Arrays.equals(field, nullMarker) ? !neverNull : quotedNull && Arrays.equals(value, nullMarker);
        Optional<ShardKey> key = sharded.keyOf(0, false, isNull ? null : value, serverCharset);
        return key.isEmpty() && sharded.keyType().isTime()
                ? times.read(new String(value, serverCharset), sharded)
                : key;
    }

    /** Binary text is in the client's encoding, whatever the ENCODING option says. */
    private Optional<ShardKey> binaryKey(Row row, int start) {
        if (row.data()[start] < 0) {
            return Optional.of(ShardKey.NULL);
        }
        byte[] value = Arrays.copyOfRange(row.data(), start + Integer.BYTES, fields.end(row, start));
        return sharded.keyOf(
                0,
                true,
                sharded.keyType().isString() ? encodings.toServer(value, encodings.client()) : value,
                serverCharset);
    }
}
