\set cw :w
\set cd random(1, 10)
BEGIN;
-- include find-customer
SELECT c_balance, c_first, c_middle, c_last FROM tpcc.customer WHERE c_w_id = :w AND c_d_id = :cd AND c_id = :c \gset
SELECT o_id, o_entry_d, o_carrier_id FROM tpcc.orders WHERE o_w_id = :w AND o_d_id = :cd AND o_c_id = :c
    ORDER BY o_id DESC LIMIT 1 \gset
SELECT ol_i_id, ol_supply_w_id, ol_quantity, ol_amount, ol_delivery_d FROM tpcc.order_line
    WHERE ol_w_id = :w AND ol_d_id = :cd AND ol_o_id = :o_id;
COMMIT;
