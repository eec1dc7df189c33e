package io.pgbraid.cluster.recovery;

import io.pgbraid.metadata.NodeId;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.HexFormat;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Names a two-phase commit. Each prepared part is called {@code pgbraid_DECIDER_ID_NODE}, which is a stored format: it
 * tells any proxy where to look for the decision.
 *
 * @param id 32 hexadecimal digits, the start of the SHA-256 hash of the commit's secret
 */
public record TransactionId(NodeId decider, String id) {
    private static final Pattern PREPARED_NAME = Pattern.compile("pgbraid_(\\d{1,9})_([0-9a-f]{32})_\\d{1,9}");
    private static final int ID_BYTES = 16;

    public static TransactionId of(NodeId decider, byte[] secret) {
        try {
            return new TransactionId(
                    decider,
                    HexFormat.of()
                            .formatHex(MessageDigest.getInstance("SHA-256").digest(secret), 0, ID_BYTES));
        } catch (NoSuchAlgorithmException e) {
            throw new IllegalStateException("every JVM has SHA-256", e);
        }
    }

    /** Empty for a prepared transaction that is not ours. */
    static Optional<TransactionId> parse(String preparedName) {
        Matcher parts = PREPARED_NAME.matcher(preparedName);
        return parts.matches()
                ? Optional.of(new TransactionId(new NodeId(Integer.parseInt(parts.group(1))), parts.group(2)))
                : Optional.empty();
    }

    /** The node is part of the name, because two nodes may be databases of one server. */
    public String preparedName(NodeId node) {
        return "pgbraid_" + decider.value() + "_" + id + "_" + node.value();
    }
}
