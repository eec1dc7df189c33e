package io.pgbraid.proxy.share;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultColumn;
import io.pgbraid.wire.BackendDecoder;
import java.util.List;

/** A query that one node answers as it is. */
final class RelayedRead extends SharedRead {

    private final OidMap oids;
    private final boolean described;
    private final ReadShape.Prepared prepared;
    private final boolean checksTypes;

    RelayedRead(
            ReadShape shape,
            ReadRequest request,
            SharedReads.Destination destination,
            ReadShape.Prepared prepared,
            List<Parameter> parameters) {
        super(shape, request);
        this.oids = destination.oids();
        this.described = destination.describes();
        this.prepared = prepared;
        // Binary values of user types would need their OIDs translated.
        checksTypes = oids != OidMap.HOME
                && !prepared.hasBuiltInTypes()
                && request.formats().binary().contains(true);
        ask(new SharedScan(
                destination.node(),
                prepared.key(),
                prepared.isRepeated(),
                parameters,
                request.formats(),
                described || checksTypes));
    }

    @Override
    void received(List<SharedScan> scans) {
        SharedScan scan = scans.get(0);
        byte[] description = scan.description();
        if (checksTypes) {
            List<ResultColumn> columns =
                    BackendDecoder.columns(body(description), request().charset());
            if (columns.stream().noneMatch(column -> OidMap.matters(column.type()))) {
                prepared.noteBuiltInTypes();
            } else if (oids.binaryTypes(columns, request().formats()) != null) {
                handBackAsUnfit();
                return;
            }
        }
        if (described && oids != OidMap.HOME) {
            oids.translateDescription(body(description));
        }
        finish(new Answer(described ? description : new byte[0], scan.result(), 1, null));
    }

    private static ByteBuf body(byte[] message) {
        return BackendDecoder.body(Unpooled.wrappedBuffer(message), 0, message.length);
    }
}
