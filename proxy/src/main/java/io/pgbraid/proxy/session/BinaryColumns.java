package io.pgbraid.proxy.session;

import io.netty.buffer.ByteBuf;
import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.metadata.value.ResultColumn;
import io.pgbraid.metadata.value.ResultFormats;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The columns of a relayed portal whose binary values hold OIDs that must become the home node's. */
final class BinaryColumns {
    private final OidMap oids;
    private final ResultFormats formats;
    private int @Nullable [] types;

    BinaryColumns(OidMap oids, ResultFormats formats) {
        this.oids = oids;
        this.formats = formats;
    }

    void learn(List<ResultColumn> columns) {
        boolean formatsFit = formats.binary().size() == 1 || formats.binary().size() == columns.size();
        types = formatsFit ? oids.binaryTypes(columns, formats) : null;
    }

    boolean needTranslation() {
        return types != null;
    }

    void translate(ByteBuf rows) {
        if (types != null) {
            oids.translateRows(rows, types);
        }
    }
}
