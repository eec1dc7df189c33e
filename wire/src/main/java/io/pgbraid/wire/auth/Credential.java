package io.pgbraid.wire.auth;

/** What logs a role in to nodes. None of these prints its secret. */
public sealed interface Credential {
    /** For nodes that trust the proxy. */
    record None() implements Credential {}

    record Password(String password) implements Credential {
        @Override
        public String toString() {
            return "Password[hidden]";
        }
    }

    /** Recovered from a client's proof. It opens only nodes that store the very same verifier. */
    record ScramKey(ScramVerifier verifier, byte[] clientKey) implements Credential {
        @Override
        public String toString() {
            return "ScramKey[hidden]";
        }
    }
}
